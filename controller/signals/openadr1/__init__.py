"""OpenADR 1.0: EventState over the REST interface of a DRAS."""
