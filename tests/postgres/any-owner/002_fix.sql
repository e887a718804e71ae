alter policy own on orders using (shop_id in (select id from shops));
