"""The live service: the MQTT link, the journal, metrics and logs."""
