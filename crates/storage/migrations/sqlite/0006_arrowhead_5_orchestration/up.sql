-- An Arrowhead 5 lock names its instance, which need not exist.
ALTER TABLE locks ADD COLUMN instance_id TEXT;
ALTER TABLE locks ADD COLUMN job_id TEXT;
