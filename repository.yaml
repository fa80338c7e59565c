# Lets Home Assistant OS add this repository to its app store by URL. config.yaml describes the app.
name: morrowatt
