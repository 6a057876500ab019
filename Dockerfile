# The image of the prestart task, the bootstrap task and the bootstrap pipelines' tasks.
# Build it with `deploy-ci image`, or with `docker build .` after `npm run build`.
ARG BASE=node:22-alpine
FROM ${BASE}

COPY package.json /opt/deploy-ci/
COPY dist /opt/deploy-ci/dist
RUN chmod -R a+rX /opt/deploy-ci && chmod a+x /opt/deploy-ci/dist/cli.js \
  && ln -s /opt/deploy-ci/dist/cli.js /usr/local/bin/deploy-ci

# The image is also the resource type that lists a repository's branches.
RUN mkdir -p /opt/resource && for action in check in; do \
  printf '#!/bin/sh\nexec /usr/local/bin/deploy-ci branch-resource %s\n' $action >/opt/resource/$action; done \
  && chmod -R a+rx /opt/resource

USER node
ENTRYPOINT ["deploy-ci"]
