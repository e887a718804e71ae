-- migrate:up
alter view app.deliveries set (security_invoker = true);
-- migrate:down
