# `docker compose up -d` starts it, and `docker compose logs` shows the link that sets it up.
# To open the page to your network, first put the line MORROWATT_PORT=8080 into a file named .env.
services:
  morrowatt:
    build: .
    image: localhost/morrowatt
    restart: unless-stopped
    init: true
    volumes:
      - data:/data # the config, the token, the history and the model
    ports:
      - ${MORROWATT_PORT:-127.0.0.1:8080}:8080 # the page
    # devices: [/dev/ttyUSB0] # an inverter on a USB adapter
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: [no-new-privileges:true]

volumes:
  data:
