const Sentry = require("@sentry/node");

Sentry.init({
  dsn: process.argv[2],
  defaultIntegrations: false,
  integrations: [Sentry.httpIntegration(), Sentry.requestDataIntegration()],
});

const server = require("express")()
  .get("/:name", (req, res) => {
    Sentry.setTag("name", req.params.name);
    setTimeout(() => res.send(Sentry.captureException(new Error(req.params.name))), 20);
  })
  .listen(0, "127.0.0.1", () => console.log(String(server.address().port)));
