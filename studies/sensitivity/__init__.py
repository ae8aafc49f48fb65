"""One input at a time: the sensitivity table, elasticities, and the range over which n stays optimal."""
