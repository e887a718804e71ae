alter policy staff on handbooks using (firm_id in (select firm_id from employees where left_at is null));
