# From the repository's root: docker build -f deploy/Dockerfile -t cellrack .
FROM python:3.11.13-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/cellrack \
    && /opt/cellrack/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11.13-slim-bookworm
COPY --from=build /opt/cellrack /opt/cellrack
RUN install -d -o 1883 -g 1883 /lab
ENV PATH=/opt/cellrack/bin:$PATH MPLCONFIGDIR=/tmp/matplotlib
USER 1883:1883
WORKDIR /lab
EXPOSE 8662
ENTRYPOINT ["cellrack"]
CMD ["--help"]
