"""What every stage of reading may use: spellings, usual headers, bad records and a sort."""
