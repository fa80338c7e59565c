"""Adapters that keep the calls of earlier releases working. The product does not use them."""
