FROM python:3.11.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY thermodaq thermodaq
RUN python -m venv /opt/thermodaq && /opt/thermodaq/bin/pip install --no-cache-dir .

FROM python:3.11.11-slim-bookworm
COPY --from=build /opt/thermodaq /opt/thermodaq
# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 1000 --create-home thermodaq && install -d -o thermodaq /data /grafana
ENV PATH=/opt/thermodaq/bin:$PATH PYTHONUNBUFFERED=1
USER thermodaq
WORKDIR /data
EXPOSE 8750
CMD ["thermodaq", "run", "/config/lab.toml"]
