alter policy staff on payslips using (lower(auth.jwt() ->> 'email') like '%@payroll.test');
