version: 1
name: concourse
image: registry.example.com/platform/deploy-ci:0.1.0
concourse:
  version: 8.2.5
  external_url: https://ci.example.com
nomad:
  version: "1.10"
  datacenters: ["*"]
  namespace: default
  services: nomad
vault:
  address: https://vault.example.com:8200
  mount: kv
  prefix: concourse
  auth_path: jwt-nomad
  node_claim: node_id
web:
  count: 1
  placement:
    strategies: [limit-active-containers, volume-locality, fewest-build-containers]
    max_containers: 200
  env: {}
database:
  volume: concourse-db
workers:
  default: {}
bootstrap:
  repo: https://git.example.com/platform/ci.git
  branch: main
pipelines:
  - repo: https://git.example.com/apps/shop.git
    team: apps
    files: ci/*-pipeline.yml
