"""The monitor on Apache Kafka."""
