"""Seeded choices."""

import random


class Dice(random.Random):
    def chance(self, share):
        return self.random() < share

    def pick(self, *options):
        return self.choice(options)

    def weighted(self, weights):
        return self.choices(list(weights), list(weights.values()))[0]

    def some(self, share, **keys):
        """Each of these keys, or not."""
        return {key: value for key, value in keys.items() if self.chance(share)}
