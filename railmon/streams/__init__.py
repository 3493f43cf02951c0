"""The three runners: replay, serve and Kafka."""
