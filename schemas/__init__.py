"""The contract, as Pydantic models. Imports nothing else of ours."""
