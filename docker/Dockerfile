# Two images, built from the repository's root: the targets `serve` (the default) and `fit`.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS runtime
# Debian drops superseded versions from its mirrors, so pinned ones would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates python3 \
    && apt-get clean \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --no-log-init --uid 10001 --home-dir /tmp patchkrig \
    && install -d -o patchkrig -g patchkrig /models
ENV PATH=/opt/venv/bin:$PATH \
    PYTHONUNBUFFERED=1
ENTRYPOINT ["patchkrig"]

FROM runtime AS tools
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends g++ python3-pip python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m venv --without-pip /opt/venv
WORKDIR /source

# The dependencies are installed before any code is copied, so a change of code leaves their layers.
FROM tools AS serve-packages
COPY docker/requirements-serve.txt .
# The dependencies' own tests and debugging symbols would be a sixth of the image.
RUN pip --python /opt/venv/bin/python install --no-cache-dir --no-deps -r requirements-serve.txt \
    && find /opt/venv -type d -name tests -prune -exec rm -r {} + \
    && find /opt/venv -name '*.so' -not -path '*.libs/*' -exec strip --strip-unneeded {} +

FROM serve-packages AS fit-packages
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends libsuitesparse-dev python3-dev \
    && rm -rf /var/lib/apt/lists/*
COPY docker/requirements-fit.txt .
RUN pip --python /opt/venv/bin/python install --no-cache-dir --no-deps -r requirements-fit.txt

FROM tools AS code
COPY . .
RUN pip --python /opt/venv/bin/python install --no-cache-dir --no-deps --root /code .

# CHOLMOD's supernodal module is GPL, so it is in this image only.
FROM runtime AS fit
# Without OpenBLAS, Debian's CHOLMOD runs on the slow reference BLAS. LightGBM needs libgomp1.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends libcholmod3 libgomp1 libopenblas0-pthread \
    && apt-get clean \
    && rm -rf /var/lib/apt/lists/*
COPY --from=fit-packages /opt/venv /opt/venv
COPY --from=code /code /
USER 10001
WORKDIR /models
CMD ["--help"]

FROM runtime AS serve
COPY --from=serve-packages /opt/venv /opt/venv
COPY --from=code /code /
USER 10001
ENV PATCHKRIG_HOST=0.0.0.0 \
    PATCHKRIG_PORT=8000
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["python", "-c", \
    "import http.client, os, sys; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['PATCHKRIG_PORT'])); c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)"]
CMD ["serve", "/models"]
