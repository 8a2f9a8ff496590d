"""Missions and streamed orders: what each governor is to make for, tick by tick."""
