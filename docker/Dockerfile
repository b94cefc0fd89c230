# From the top of the checkout:
#   docker build -f docker/Dockerfile -t pcphot .
#   docker run --rm pcphot                                       # the tests
#   docker run --rm -v "$PWD:/data" -w /data pcphot pcphot bands crystal.toml
FROM debian:bookworm-slim
WORKDIR /pcphot
COPY . .
RUN PIP_NO_CACHE_DIR=1 scripts/setup && rm -rf /var/lib/apt/lists/*
# For `docker run --user`, whose user has no home and cannot write to /pcphot.
ENV NUMBA_CACHE_DIR=/tmp/numba MPLCONFIGDIR=/tmp/matplotlib
ENTRYPOINT ["/pcphot/scripts/run"]
CMD ["pytest"]
