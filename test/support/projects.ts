/** A small project for each tool, with the `render` that registers it. Each yields jobs with empty plans. */
export const PROJECTS = {
  uav: {
    render: { tool: 'uav', args: ['merge', '-p', 'root.yml'], directory: 'ci', name: 'from-uav' },
    files: {
      'ci/root.yml':
        'merge:\n{{- range list "eu" "us" }}\n- template: job.yml\n  args: {region: {{ . }}}\n{{- end }}\n',
      'ci/job.yml': 'jobs:\n- name: deploy-{{ .region }}\n  plan: []\n',
    },
  },
  piper: {
    render: ['live', 'test'].map((name) => ({ tool: 'piper', args: ['--pipeline', name] })),
    files: {
      'jobs/build.yml': [
        'meta:',
        '  name_template: build-{{ .Instance }}',
        '  instances: [api, web]',
        '  pipelines: [live, test]',
        'data:',
        '  plan: []\n',
      ].join('\n'),
    },
  },
  aviator: {
    render: { tool: 'aviator' },
    files: {
      'aviator.yml': [
        'spruce:',
        '- {base: base.yml, merge: [{with_in: jobs/}], prune: [meta], to: out.yml}',
        'fly:',
        '  name: from-aviator',
        '  target: somewhere',
        '  config: out.yml',
        '  team_name: main',
        '  expose: true',
        '  load_vars_from: [first.yml, second.yml]',
        '  vars: {flag: by-flag}\n',
      ].join('\n'),
      'base.yml': 'meta: {job: run}\n',
      'jobs/run.yml': [
        'jobs:',
        '- name: (( grab meta.job ))',
        '  plan:',
        '  - task: show',
        '    config:',
        '      platform: linux',
        '      image_resource: {type: registry-image, source: {repository: busybox}}',
        '      run: {path: echo, args: [((flag)), ((file)), ((entry)), ((hidden))]}\n',
      ].join('\n'),
      'first.yml': 'file: by-first\nhidden: ((planted))\n',
      'second.yml': 'flag: by-second\nfile: by-second\nentry: by-second\n',
    },
  },
};
