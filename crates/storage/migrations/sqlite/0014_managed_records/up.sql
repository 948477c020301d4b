-- The metadata that a manager wrote, which is what policies go by. Nobody knows who wrote the metadata that is stored
-- already, so none of that is copied here.
ALTER TABLE systems ADD COLUMN managed_metadata TEXT;

-- A system that unregisters itself keeps its row if a manager's rules, store entries or metadata depend on that.
ALTER TABLE systems ADD COLUMN is_unregistered BOOLEAN NOT NULL DEFAULT FALSE;

-- The system that registered a device. Only a manager removes a device without one.
ALTER TABLE devices ADD COLUMN created_by TEXT;

-- The priority that was last asked for, by which a repeated request is told from a move.
ALTER TABLE store_entries ADD COLUMN asked_priority INTEGER;
