image: registry.example.com/platform/deploy-ci:0.1.0
concourse:
  external_url: https://ci.example.com
  ca_cert: &ca |
    -----BEGIN CERTIFICATE-----
    ZXhhbXBsZQ==
    -----END CERTIFICATE-----
  trusted_ca_certs: *ca
nomad:
  version: "1.11"
vault:
  address: https://vault.example.com:8200
  ca_cert: *ca
web:
  count: 3
  tls:
    source: pki
    pki: { role: concourse, ttl: 720h, alt_names: [ci, 10.0.0.5] }
  auth:
    oidc:
      issuer: https://login.example.com/
      client_id: concourse
      display_name: Example
      ca_cert: *ca
      main_team: { users: [ada], groups: [platform] }
    github:
      client_id: Iv1.0123
      host: github.example.com
      ca_cert: *ca
      main_team: { users: [ada], orgs: [platform], teams: ["apps:leads"] }
    gitlab:
      client_id: "0123"
      url: https://gitlab.example.com
      main_team: { users: [ada], groups: [platform] }
    ldap:
      host: ldap.example.com
      tls: starttls
      ca_cert: *ca
      bind_dn: cn=concourse,dc=example,dc=com
      display_name: Directory
      user_search: { base_dn: "ou=people,dc=example,dc=com", filter: (objectClass=person) }
      group_search: { base_dn: "ou=groups,dc=example,dc=com", filter: (objectClass=groupOfNames) }
      main_team: { users: [ada], groups: [platform] }
  placement:
    strategies: [limit-active-tasks, limit-active-containers, limit-active-volumes, volume-locality]
    no_input_strategies: [limit-active-containers, fewest-build-containers]
    check_strategies: [limit-active-containers]
    max_containers: 200
    max_volumes: 1000
    max_tasks: 8
  build_logs: { default_days: 90, max_builds: 5000, max_days: 365 }
  metrics: { enabled: true, service_tags: [prometheus] }
  secret_env: [CONCOURSE_NEWRELIC_API_KEY]
database:
  external: { host: db.example.com, sslmode: verify-full, ca_cert: *ca }
workers:
  default:
    count: { min: 2, max: 20 }
    work_volume: concourse-work
    dns: { servers: [10.0.0.2, 10.0.0.3], proxy: true }
    proxy: { http: "http://proxy.example.com:3128", https: "http://proxy.example.com:3128", no_proxy: [.example.com] }
  metal:
    driver: raw_exec
    runtime: guardian
    tags: [metal]
    team: data
    work_dir: /var/lib/concourse
    volume_driver: btrfs
    max_containers: 400
    dns: { servers: [10.0.0.2], proxy: true }
