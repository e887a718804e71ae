-- In the style of Prisma. A user may move her own row to another company.
CREATE ROLE api NOLOGIN;
CREATE TYPE "Plan" AS ENUM ('FREE', 'PRO');
CREATE TABLE "Company" ("id" TEXT NOT NULL, "name" TEXT NOT NULL, "plan" "Plan" NOT NULL DEFAULT 'FREE', CONSTRAINT "Company_pkey" PRIMARY KEY ("id"));
CREATE TABLE "User" (
    "id" TEXT NOT NULL,
    "companyId" TEXT NOT NULL,
    "bio" TEXT,
    "createdAt" TIMESTAMP(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    CONSTRAINT "User_pkey" PRIMARY KEY ("id")
);
CREATE TABLE "Contract" ("id" TEXT NOT NULL, "companyId" TEXT NOT NULL, "terms" JSONB NOT NULL, "value" DECIMAL(65,30) NOT NULL, CONSTRAINT "Contract_pkey" PRIMARY KEY ("id"));
ALTER TABLE "User" ADD CONSTRAINT "User_companyId_fkey" FOREIGN KEY ("companyId") REFERENCES "Company"("id") ON DELETE RESTRICT ON UPDATE CASCADE;
ALTER TABLE "Contract" ADD CONSTRAINT "Contract_companyId_fkey" FOREIGN KEY ("companyId") REFERENCES "Company"("id") ON DELETE CASCADE ON UPDATE CASCADE;
GRANT SELECT, UPDATE ON "User" TO api;
GRANT SELECT ON "Company" TO api;
GRANT SELECT, INSERT, UPDATE, DELETE ON "Contract" TO api;
ALTER TABLE "Company" ENABLE ROW LEVEL SECURITY;
ALTER TABLE "User" ENABLE ROW LEVEL SECURITY;
ALTER TABLE "Contract" ENABLE ROW LEVEL SECURITY;
CREATE POLICY self ON "User" USING ("id" = current_setting('app.user_id', TRUE));
CREATE POLICY own ON "Company" USING ("id" IN (SELECT "companyId" FROM "User"));
CREATE POLICY own ON "Contract" USING ("companyId" IN (SELECT "companyId" FROM "User"));
