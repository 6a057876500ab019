# The image of the prestart task, the bootstrap task and the tasks of the bootstrap's pipelines.
# Build it with `deploy-ci image`, or with `docker build .` after `npm run build`.
ARG BASE=node:22-alpine

# Commands run only in this stage, on the builder's own CPU, so building for another CPU needs no emulator.
FROM --platform=${BUILDPLATFORM:-linux} ${BASE} AS files
USER root
COPY package.json /files/opt/deploy-ci/
COPY dist /files/opt/deploy-ci/dist
# The image is also the resource type that lists a repository's branches.
RUN mkdir -p /files/bin /files/opt/resource && ln -s /opt/deploy-ci/dist/cli.js /files/bin/deploy-ci \
  && for action in check in; do \
  printf '#!/bin/sh\nexec /usr/local/bin/deploy-ci branch-resource %s\n' $action >/files/opt/resource/$action; done \
  && chmod -R a+rX /files && chmod a+x /files/opt/deploy-ci/dist/cli.js /files/opt/resource/*

FROM ${BASE}
COPY --from=files /files/opt /opt
COPY --from=files /files/bin /usr/local/bin
# Concourse gives each task a terminal, but a build's log should have no progress line.
ENV TERM=dumb
USER node
ENTRYPOINT ["deploy-ci"]
