# BASE needs Python 3.11 or later with venv, and glibc: onnxruntime has no wheels for Alpine.
ARG BASE=docker.io/library/python:3.13-slim-trixie
FROM ${BASE}

# The libraries first, around an empty package, so that an update of the code alone rebuilds in seconds.
WORKDIR /usr/src/morrowatt
COPY hatch_build.py pyproject.toml ./
RUN mkdir edge systemd && touch README.md && echo '__version__ = "0"' >edge/__init__.py \
    && python3 -m venv /opt/morrowatt \
    && /opt/morrowatt/bin/pip install --quiet --no-cache-dir ".[train]"
COPY . .
RUN /opt/morrowatt/bin/pip install --quiet --no-cache-dir --no-deps .

# Only Home Assistant's Supervisor passes these. It hands an app a volume that root owns, so there the
# entry point starts as root, takes the volume over, and becomes morrowatt before it does anything else.
# A RUN must follow them: podman's cache overlooks a changed argument in any other step.
ARG BUILD_ARCH=""
ARG BUILD_VERSION=""
ARG APP_USER=${BUILD_ARCH:+root}
RUN useradd --uid 1000 --user-group --groups dialout --home-dir /data morrowatt \
    && install -d -o morrowatt -g morrowatt /data
LABEL io.hass.type=app io.hass.arch="${BUILD_ARCH}" io.hass.version="${BUILD_VERSION}"
USER ${APP_USER:-morrowatt}

ENV PATH=/opt/morrowatt/bin:$PATH \
    STATE_DIRECTORY=/data/state \
    MORROWATT_RETRAIN=1 \
    MPLCONFIGDIR=/tmp/matplotlib \
    ORT_DISABLE_TELEMETRY=1 \
    PYTHONSAFEPATH=1 \
    PYTHONUNBUFFERED=1
WORKDIR /data
VOLUME /data

HEALTHCHECK --interval=60s --timeout=30s --start-period=15m CMD ["python", "-m", "edge.container.health"]
ENTRYPOINT ["python", "-m", "edge.container"]
CMD ["run"]
