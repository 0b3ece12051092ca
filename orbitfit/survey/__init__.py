"""A survey's detections: which are of known objects, and which belong together as new ones.

Identification begins in `identify`, and the list of a field's objects in `field`. They rest on:

    known         a catalogue of orbits and their errors, as arrays
    screening     which of those orbits are near some places on the sky
    matching      how well one orbit explains one tracklet

Linking begins in `link`. Its steps, in order, are:

    tracklets     pairs of detections in one night, and their attributables
    pairs         pairs of tracklets that one orbit can join
    attribution   the other detections that such an orbit predicts
    false_links   the probability that the result is a coincidence

The last three fit their orbits with `quick_fit`. Both halves read the table made in `detections`.
"""
