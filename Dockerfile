# Debian, because RocksDB's binding has no build for Alpine's musl.
FROM node:24-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc tsconfig.json ./
COPY assembly assembly
COPY src src
RUN npm ci --no-audit --no-fund && npm prune --omit=dev --ignore-scripts

FROM node:24-bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends libatomic1 && rm -rf /var/lib/apt/lists/* \
  && install -d -o node -g node /var/lib/millrace
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY templates templates
COPY topologies topologies
USER node
ENV MILLRACE_STATE_DIR=/var/lib/millrace MALLOC_ARENA_MAX=2
VOLUME /var/lib/millrace
ENTRYPOINT ["node", "dist/cli/main.js"]
CMD ["--help"]
