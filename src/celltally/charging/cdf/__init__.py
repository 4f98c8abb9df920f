"""The Charging Data Function: sessions, and the records that they make."""
