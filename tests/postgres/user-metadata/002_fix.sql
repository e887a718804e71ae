ALTER POLICY "support" ON public.orders USING (COALESCE((auth.jwt() -> 'app_metadata' ->> 'is_support')::boolean, false));
