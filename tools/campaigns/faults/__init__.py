"""The fault campaign: random packs and days on the mock, judged on its true values."""
