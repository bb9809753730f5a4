SwaggerUIBundle({
  url: "/openapi.json",
  dom_id: "#docs",
  tryItOutEnabled: true,
  defaultModelsExpandDepth: 0,
  // The default sends the document's address to an outside validator.
  validatorUrl: null,
});
