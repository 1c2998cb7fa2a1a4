"""The console for browsers. It runs in a process of its own, as an MQTT client and a database reader."""
