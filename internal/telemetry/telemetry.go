// Package telemetry exports a span for each request over OTLP, as the standard
// OTEL_ variables ask.
//
// A span is built from a fixed list of attributes. None of them comes from the
// path, the query, a cookie or a body, which is where codes, tickets and tokens
// travel.
package telemetry

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
)

// A Tracer records requests and exports them in the background.
type Tracer struct {
	provider *sdktrace.TracerProvider
	tracer   trace.Tracer
}

// Start returns a Tracer, or nil if the environment does not ask for traces.
// It points the process-wide diagnostics of OpenTelemetry at log.
func Start(ctx context.Context, version string, log *slog.Logger) (*Tracer, error) {
	if on, err := Enabled(); !on {
		return nil, err
	}
	sendDiagnosticsTo(log)
	exporter, err := otlptracehttp.New(context.WithoutCancel(ctx))
	if err != nil {
		return nil, fmt.Errorf("starting the OTLP exporter: %w; check the OTEL_EXPORTER_OTLP_ variables", err)
	}
	// Later sources win, so OTEL_SERVICE_NAME replaces our name.
	service, err := resource.New(ctx,
		resource.WithAttributes(attribute.String("service.name", "cloakroom"), attribute.String("service.version", version)),
		resource.WithTelemetrySDK(),
		resource.WithFromEnv(),
	)
	if err != nil {
		return nil, fmt.Errorf("OTEL_RESOURCE_ATTRIBUTES: %w; write it as key=value,key=value", err)
	}
	provider := sdktrace.NewTracerProvider(sdktrace.WithBatcher(exporter), sdktrace.WithResource(service))
	return &Tracer{provider: provider, tracer: provider.Tracer("github.com/cloakroom-bff/cloakroom")}, nil
}

// Trace starts the span of a request, within the caller's trace if it sent one,
// and rewrites the request's traceparent so that the upstream continues from
// this span. Call end with the route's label and the status of the answer.
func (t *Tracer) Trace(r *http.Request) (_ *http.Request, end func(route string, status int)) {
	var w3c propagation.TraceContext
	headers := propagation.HeaderCarrier(r.Header)
	method := knownMethod(r.Method)
	ctx, span := t.tracer.Start(w3c.Extract(r.Context(), headers), method,
		trace.WithSpanKind(trace.SpanKindServer),
		trace.WithAttributes(attribute.String("http.request.method", method)),
	)
	// Inject leaves an old tracestate alone when the new trace has none.
	r.Header.Del("Tracestate")
	w3c.Inject(ctx, headers)

	return r.WithContext(ctx), func(route string, status int) {
		if span.IsRecording() {
			span.SetName(method + " " + route)
			span.SetAttributes(attribute.String("http.route", route), attribute.Int("http.response.status_code", status))
			if status >= http.StatusInternalServerError {
				span.SetStatus(codes.Error, "")
			}
		}
		span.End()
	}
}

// Shutdown exports the spans that are still waiting.
func (t *Tracer) Shutdown(ctx context.Context) error {
	return t.provider.Shutdown(ctx)
}

// knownMethod keeps a client from choosing the text of a span's name.
func knownMethod(method string) string {
	switch method {
	case http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch,
		http.MethodDelete, http.MethodOptions, http.MethodConnect, http.MethodTrace:
		return method
	}
	return "_OTHER"
}
