"""Sending alerts to Alertmanager or to a webhook, without ever holding up the agents."""
