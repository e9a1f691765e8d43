"""Made-up days to try a network on, as factors for each hour from midnight."""

import math

CURVES = {
    "evening peak": [
        *(0.62, 0.59, 0.57, 0.57, 0.58, 0.63, 0.72, 0.8, 0.82, 0.8, 0.78, 0.77),
        *(0.77, 0.76, 0.76, 0.78, 0.84, 0.94, 1.0, 0.99, 0.93, 0.84, 0.75, 0.67),
    ],
    "gentle": [round(0.85 + 0.15 * math.sin((hour - 12) * math.pi / 12), 3) for hour in range(24)],
}
SUN = [round(max(math.sin((hour - 6) * math.pi / 12), 0.0) ** 1.5, 3) for hour in range(24)]
