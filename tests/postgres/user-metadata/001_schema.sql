-- The policy trusts a claim that the user writes.
CREATE TABLE public.orders (
  id SERIAL PRIMARY KEY,
  buyer UUID NOT NULL REFERENCES auth.users(id),
  address TEXT NOT NULL CHECK (char_length(address) BETWEEN 10 AND 200),
  total_cents INTEGER NOT NULL CHECK (total_cents >= 0),
  status VARCHAR(20) NOT NULL DEFAULT 'new' CHECK (status IN ('new', 'paid', 'sent'))
);
ALTER TABLE public.orders ENABLE ROW LEVEL SECURITY;
CREATE POLICY "buyers" ON public.orders FOR SELECT USING (auth.uid() = buyer);
CREATE POLICY "support" ON public.orders FOR ALL TO authenticated
  USING (COALESCE((auth.jwt() -> 'user_metadata' ->> 'is_support')::boolean, false));
