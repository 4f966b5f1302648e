FROM python:3.14-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/crico \
    && /opt/crico/bin/pip install --no-cache-dir -c constraints.txt ".[formats]"

FROM python:3.14-slim
COPY --from=build /opt/crico /opt/crico
RUN useradd --create-home --uid 1000 crico && install -d -o crico -g crico /app /app/recordings
WORKDIR /app
COPY docker/rig.toml docker/rig.toml
ENV PATH=/opt/crico/bin:$PATH PYTHONUNBUFFERED=1
USER crico
VOLUME /app/recordings
EXPOSE 8750
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8750/api/health', timeout=3)"]
# In a container the service must listen beyond loopback, so it does not start without CRICO_TOKEN.
CMD ["crico", "serve", "docker/rig.toml", "--data", "recordings", "--host", "0.0.0.0", "--no-lsl"]
