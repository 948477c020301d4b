//! The cloud's database, and in-memory mirrors of it that are never stale.
