"""From the lists and turns of recordings to their speakers: diarize, cluster and link."""
