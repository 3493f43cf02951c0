FROM python:3.11.13-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY railmon railmon
RUN python -m venv /opt/railmon \
    && /opt/railmon/bin/pip install --no-cache-dir --constraint constraints.txt . \
    && /opt/railmon/bin/railmon simulate --output /opt/railmon/demo --days 14

FROM python:3.11.13-slim-bookworm
COPY --from=build /opt/railmon /opt/railmon
RUN useradd --uid 10001 --create-home railmon
ENV PATH=/opt/railmon/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/railmon
# Compiles the schedule into this user's cache, so that a container starts at full speed.
RUN python -c 'from railmon.engine.warm_up import warm_up; warm_up()'
ENTRYPOINT ["railmon"]
CMD ["--help"]
