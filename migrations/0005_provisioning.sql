-- The user's IMS subscription, if the SIP core is the lab's own.
ALTER TABLE users ADD COLUMN impi TEXT;
-- What a tester must type into a client. NULL where the lab was given only what follows from it.
ALTER TABLE users ADD COLUMN password TEXT;
ALTER TABLE users ADD COLUMN sip_password TEXT;
-- OP of Milenage, in hex.
ALTER TABLE users ADD COLUMN aka_op TEXT;
CREATE INDEX public_identities_by_subscriber ON public_identities (impi);
