"""A print's MTF, grain, mottle and banding, from one picture and its original."""
