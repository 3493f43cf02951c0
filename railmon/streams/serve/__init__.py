"""The live runner without Kafka: its journal and its sources."""
