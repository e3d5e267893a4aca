"""Interfacial tension times the cosine of the contact angle, in N/m, as laboratories take it."""

import math

MERCURY = 0.485 * abs(math.cos(math.radians(140)))
TENSIONS = {"air-brine": 0.072, "oil-brine": 0.042, "air-oil": 0.024}
