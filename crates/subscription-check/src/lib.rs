//! Says which publishers a subscriber may hear.
