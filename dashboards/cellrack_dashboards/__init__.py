"""Grafana dashboards and the wall page."""
