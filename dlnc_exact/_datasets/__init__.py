"""Labelled datasets: drawing instances, labelling them here or on a cluster, and keeping them as shards in a folder."""
