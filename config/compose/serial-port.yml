# Real instruments in place of the simulator:
#
#   docker compose -f docker-compose.yml -f config/compose/serial-port.yml up --build --detach
#
# In lab.toml, give each instrument the name on the right, as in port = "/dev/ttyGauge".

services:
  thermodaq:
    command: [thermodaq, run, /config/lab.toml]
    devices:
      - /dev/serial/by-id/usb-gauge:/dev/ttyGauge # `thermodaq ports` lists the names on the left
    group_add:
      - "20" # the number of the group that owns the port: stat -Lc %g /dev/serial/by-id/*
    volumes:
      - real-journal:/data # so that simulated readings never stand beside real ones

volumes:
  real-journal:
