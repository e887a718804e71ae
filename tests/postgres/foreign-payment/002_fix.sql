alter policy own on payments with check (user_id = auth.uid() and invoice_id in (select id from invoices));
