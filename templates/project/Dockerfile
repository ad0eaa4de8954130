# Debian, because RocksDB's binding has no build for Alpine's musl. This image has git, for a dependency by git URL.
FROM node:24-bookworm AS build
WORKDIR /app
COPY . .
RUN npm ci --omit=dev --no-audit --no-fund

FROM node:24-bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends libatomic1 && rm -rf /var/lib/apt/lists/* \
  && install -d -o node -g node /var/lib/millrace
WORKDIR /app
COPY --from=build /app .
USER node
ENV PATH=/app/node_modules/.bin:$PATH MILLRACE_STATE_DIR=/var/lib/millrace MALLOC_ARENA_MAX=2
VOLUME /var/lib/millrace
ENTRYPOINT ["millrace"]
CMD ["run", "topology.ts"]
