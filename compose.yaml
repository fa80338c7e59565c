# First:  docker compose run --rm morrowatt init --home-assistant http://192.168.1.10 --web 0.0.0.0:8080
#         Add :8123 to that address if your browser shows it.
# Then:   docker compose up -d
services:
  morrowatt:
    build: .
    image: localhost/morrowatt
    restart: unless-stopped
    init: true
    volumes:
      - data:/data # the config, the token, the history and the model
    ports:
      - 127.0.0.1:8080:8080 # the status page; 8080:8080 opens it to your network
    # devices: [/dev/ttyUSB0] # an inverter on a USB adapter
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: [no-new-privileges:true]

volumes:
  data:
