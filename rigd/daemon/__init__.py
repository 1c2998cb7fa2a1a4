"""The control process: the links, the engine, one writer thread and the MQTT door."""
