/** Values near the edges of each type that Concourse's parser knows. */
export const VALUES = {
  duration: ['90s', '1h30m', '1.5h', '0', '-5m', '500ms', '7d', '60', '1H', '1h 30m', '', '9999999h'],
  boolean: ['true', 'False', 'T', '0', '', 'yes', 'on', 'tRUE', ' true'],
  integer: ['10', '-1', '+7', '0x1F', '017', '1_000', '08', '1.0', '1e3', '10k', '', '9223372036854775808'],
  uint16: ['0', '65535', '65536', '-1', '+1', '80 '],
  uint32: ['4294967295', '4294967296'],
  uint64: ['18446744073709551615', '18446744073709551616', '-0'],
  number: ['0.01', '.5', '1e3', '1_0', 'Inf', '0x1p4', '100MB', '1,5', '1e999', ''],
  ip: ['0.0.0.0', '::', '::ffff:10.0.0.1', 'localhost', '10.0.0.256', '010.0.0.1', '10.0.0.0/8', 'fe80::1%eth0', ''],
  url: [
    'https://a.example/x/',
    'tcp://[::1]:7777',
    'http://u@a',
    'a.example',
    'a.example:80',
    'http://',
    'http://a b',
    '',
  ],
  urls: ['http://a,http://b', 'http://a, http://b', 'http://a,'],
  requestLimits: ['ListAllJobs:5', 'ListAllJobs', 'ListAllJobs=5', 'ListBuilds:5', 'ListAllJobs:5,'],
  choice: ['info', 'INFO', 'warn', 'zstd', 's2', 'ldap', 'verify-full', 'direct', 'naive', 'fuse-only', '6', ''],
};
