"""The starter scenarios of `refgov init`: plain, or fitted to another program's file."""
