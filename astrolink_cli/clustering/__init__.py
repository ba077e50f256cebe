"""The AstroLink method, step by step: arrays in, arrays out."""
