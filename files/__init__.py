"""All that reads or writes what people type: keys, numerals, units, scenario files and tables."""
