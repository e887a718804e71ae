alter policy own on attachments with check (user_id = auth.uid() and path like auth.uid()::text || '/%');
