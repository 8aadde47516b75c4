# UNTESTED: this image has not been built or run. The systemd service is the supported way to deploy.
#
#   docker build -f deploy/Dockerfile -t peakward .
#   docker run -d --name peakward --restart unless-stopped --stop-timeout 60 --network host \
#       -v /etc/peakward:/etc/peakward:ro -v peakward:/var/lib/peakward peakward
#
# Of Docker's restart policies, only unless-stopped and always start it again after a reboot.
# Set data_dir = "/var/lib/peakward" in the site file.
# For a serial port, add --device /dev/ttyUSB0 and --group-add with the number of the group that owns it.

FROM python:3.11-slim AS build
ARG EXTRAS=alerts,bacnet,mqtt
WORKDIR /source
COPY . .
RUN python -m venv /opt/peakward \
    && /opt/peakward/bin/pip install --no-cache-dir --constraint constraints.txt ".[${EXTRAS}]"

FROM python:3.11-slim
RUN useradd --system --user-group peakward && install -d -o peakward -g peakward /var/lib/peakward
COPY --from=build /opt/peakward /opt/peakward
ENV PATH=/opt/peakward/bin:$PATH PEAKWARD_CONFIG=/etc/peakward/site.toml PYTHONUNBUFFERED=1
USER peakward
VOLUME /var/lib/peakward
ENTRYPOINT ["peakward"]
CMD ["run"]
