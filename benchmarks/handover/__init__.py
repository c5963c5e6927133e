"""Stalls and network faults, on a driver that does not wait: python -m benchmarks.handover -h"""
