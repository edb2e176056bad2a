"""The likelihood of each study's events given their total."""
