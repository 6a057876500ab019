# The image of the prestart task, the bootstrap task and the tasks of the bootstrap's pipelines.
# Build it with `deploy-ci image`, or with `docker build .` after `npm run build`.
ARG BASE=node:22-alpine
FROM ${BASE}

# No step runs a command, so building for another CPU needs no emulator.
# The files belong to `node`, because a strict umask can leave them readable only by their owner.
COPY --chown=node:0 package.json /opt/deploy-ci/
COPY --chown=node:0 dist /opt/deploy-ci/dist
COPY --chown=node:0 image/deploy-ci /usr/local/bin/deploy-ci
# The image is also the resource type that lists a repository's branches.
COPY --chown=node:0 image/resource /opt/resource/check
COPY --chown=node:0 image/resource /opt/resource/in

# Concourse gives each task a terminal, but a build's log should have no progress line.
ENV TERM=dumb
USER node
ENTRYPOINT ["deploy-ci"]
