resources:
  - name: repo
    type: git
    source: { uri: "https://git.example.com/shop.git" }
  - name: release
    type: s3
    source: { bucket: releases, regexp: shop-(.*).tgz }

jobs:
  - name: ship
    plan:
      - get: repo
      - task: compile
        output_mapping: { out: binary }
        config:
          platform: linux
          inputs: [{ name: repo }]
          outputs: [{ name: out }]
          run: { path: repo/ci/compile.sh }
      - task: package
        input_mapping: { content: binary }
        config:
          platform: linux
          inputs: [{ name: repo }, { name: content }]
          outputs: [{ name: tarball }]
          run: { path: repo/ci/package.sh }
      - put: release
        params: { file: tarball/shop-*.tgz }
