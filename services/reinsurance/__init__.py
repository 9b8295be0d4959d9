"""Reinsurance: the terms of covers, programmes of them, and premium principles."""
