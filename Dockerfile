FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY solver_core solver_core
COPY migrations migrations
RUN python -m venv /opt/islandmpc
RUN /opt/islandmpc/bin/pip install --no-cache-dir --constraint constraints.txt ".[fleet,modbus]"

FROM python:3.11-slim
RUN useradd --system --uid 10001 --create-home --home-dir /var/lib/islandmpc islandmpc
COPY --from=build /opt/islandmpc /opt/islandmpc
ENV PATH=/opt/islandmpc/bin:$PATH
USER islandmpc
WORKDIR /var/lib/islandmpc
VOLUME /var/lib/islandmpc
EXPOSE 8000
HEALTHCHECK --interval=30s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz', timeout=4)"]
CMD ["islandmpc", "serve", "--host", "0.0.0.0", "--port", "8000"]
