ARG BUILD_IMAGE=docker.io/library/node:24
ARG BASE_IMAGE=docker.io/library/node:24-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /app
COPY . .
RUN npm ci && npm prune --omit=dev --ignore-scripts && chmod +x dist/cli/main.js \
  && mkdir bin && ln -s ../dist/cli/main.js bin/velo

FROM ${BASE_IMAGE}
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/package.json /app/package.json
COPY --from=build /app/dist /app/dist
COPY --from=build /app/bin /app/bin
ENV NODE_ENV=production PATH=/app/bin:/usr/local/bin:/usr/bin:/bin
USER 65532:65532
ENTRYPOINT ["velo"]
