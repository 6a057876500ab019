name: legacy
image: registry.example.com/platform/deploy-ci:0.1.0
concourse:
  version: 7.14.3
  external_url: http://ci.example.com:8080
nomad:
  version: 1.6.5
  datacenters: [east, west]
  namespace: ci
  services: consul
vault:
  address: https://vault.example.com:8200
  mount: secret
  prefix: platform/ci
web:
  count: 2
  env:
    CONCOURSE_LOG_LEVEL: debug
    CONCOURSE_CLUSTER_NAME: "${not} a variable"
database:
  external: { host: db.example.com, sslmode: verify-full }
workers:
  data:
    team: data
    tags: [gpu]
    driver: podman
    node_pool: gpu
    constraints: [{ attribute: "${meta.rack}", operator: "!=", value: r1 }]
    config: { labels: { owner: data } }
