"""How events come and go: files, feed adapters, the embedded runner and Kafka."""
