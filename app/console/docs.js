// The validator's badge would be fetched from the internet.
SwaggerUIBundle({ url: "openapi.json", dom_id: "#schema", deepLinking: true, validatorUrl: null });
